#!/bin/sh
# From an empty folder: simulates the surveys, reduces them and writes products/.
set -eu
here=$(dirname "$0")
python "$here/simulate.py"
cp "$here/mistie.toml" .
mkdir -p products

mistie load land.csv islands.csv underwater.csv --as readings
mistie load topography.nc
mistie run

# Tables 2, 3 and 4.
line="144.3,-16.79 146.38,-16.79"
mistie export isostatic_anomaly products/isostatic_anomalies.csv
mistie export station products/stations.csv
mistie step bouguer --along "$line" --width 30 --width 50 --width 70 > products/step.txt

# Plates 7 and 8. The real coast is not the simulated one.
mistie plot bouguer products/bouguer.png --contours 10 --over stations --no-coast
mistie plot free_air+bouguer,hayford+airy+regional,topography,moho products/profiles.png \
    --along "$line"
