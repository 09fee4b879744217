#!/bin/sh
# In an empty folder, takes a simulated cruise through Record 1987/39, into products/.
set -eu
here=$(dirname "$0")
python "$here/simulate.py"
cp "$here/mistie.toml" .
mkdir -p products

mistie load logs --as stream
mistie run --until tracks

# Table 6: time, position, depth, gravity and total field, each minute.
mistie export RS66 products/RS66.csv
# Figures 2 and 3, side by side. For figure 1, plot steps.RS66.depth.
mistie plot fixes.RS66 products/fixes.png
