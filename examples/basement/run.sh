#!/bin/sh
# From an empty folder: simulates the basin, and writes the report's tables and figures to products/.
set -eu
here=$(dirname "$0")
python "$here/simulate.py"
cp "$here/mistie.toml" .
mkdir -p products

mistie load data
mistie run

mistie plot basement products/basement.png --over wells --contours 1000 --no-coast
mistie plot basement_thickness products/thickness.png --contours 1000 --no-coast
mistie plot section.B products/section.png
mistie sql "select * from mistie.basement_misfit" >products/table_7.csv
