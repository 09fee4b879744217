#!/bin/sh
# After mistie.toml is run, writes the files of the report's Table 13 and its figures into products/.
set -eu
mkdir -p products

for channel in free_air magnetic; do
    mistie export "levelled.$channel" "products/$channel.dat" --format gadds
done
for grid in magnetic pole free_air bouguer residual; do
    mistie export "$grid" "products/$grid.ers"
done

mistie plot free_air products/free_air.png --tracks
for grid in pole pole_difference residual regional band_pass magnetic_vd magnetic_half_vd \
    gravity_vd gravity_half_vd analytic_signal tilt; do
    mistie plot "$grid" "products/$grid.png"
done
mistie plot sources products/sources.png --over source_polygons.sources

line="113.3,-29.8 114,-30 114.65,-30.1"
mistie plot topography/basement,magnetic,pole,analytic_signal,tilt,magnetic_vd,magnetic_half_vd \
    products/magnetic_profiles.png --along "$line"
mistie plot topography/basement,free_air,bouguer+regional,residual,band_pass,gravity_vd,gravity_half_vd \
    products/gravity_profiles.png --along "$line"

for pair in pole:magnetic_edges bouguer:gravity_edges; do
    grid=${pair%:*} edges=${pair#*:}
    mistie plot "$grid" "products/${edges}_worms.png" --over "worms.$edges"
    mistie plot "$grid" "products/${edges}_lineaments.png" --over "lineaments.$edges"
    mistie plot "rose.$edges" "products/${edges}_rose.png" --area 113.6,114.5,-30.6,-29.4
done
