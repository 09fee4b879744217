#!/bin/sh
# Carries out Record 2012/37 in an empty folder. Options, such as --size-km, go to simulate.py.
set -eu
here=$(dirname "$0")
python "$here/simulate.py" data --truth truth "$@"
mistie load data
mistie run "$here/report.toml"

mkdir -p products
mistie sql "select * from mistie.line_km" > products/tables_4_and_8.csv
mistie sql "select * from mistie.mistie_summary" > products/tables_7_and_10.csv
mistie sql "select * from mistie.merge_shift order by rank" > products/table_12.csv
mistie export levelled.free_air products/table_b2.dat --format gadds
mistie export magnetic products/magnetic.ers
mistie plot bouguer products/figure_5_3.png --no-coast
mistie plot topography/basement,magnetic+pole,free_air,bouguer+regional,residual \
    products/figures_6_8_and_6_9.png --along "113.3,-29.8 114,-30 114.65,-30.1"
