#!/bin/sh
# In an empty folder, carries out Record 2004/18 and writes its figures into products/.
# Arguments go to simulate.py.
set -eu
here=$(dirname "$0")
mkdir -p products

python "$here/simulate.py" "$@"
cp "$here/mistie.toml" .
mistie load regional.csv road.csv air.csv terrain.nc truth/truth.nc

# The noise and the filter (figure 3), which the recipe states as sigma and filter_km.
mistie precision air --plot products/repeated_line.png > products/precision.txt
mistie line-spectrum air --filter-km 8.2 --plot products/spectrum.png > products/spectrum.txt

mistie run
mistie sql "$(sed 1d "$here/errors.sql")" > products/errors.csv

mistie plot misfits.staged products/misfits.png                   # figures 5 and 7
mistie plot staged products/staged.png --no-coast --over stations # figure 8c
cat products/precision.txt products/spectrum.txt products/errors.csv
