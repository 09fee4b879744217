"""Prints sql/views/styles.sql, so that a database has its styles from the moment it is made."""

from mistie.publish.qgis.styles import default_styles

print("-- Written by `make styles` from publish/qgis/catalogue.py. Do not edit.")
for view, qml in default_styles().items():
    print(f"\ncall mistie_store.offer_style('{view}', $qml${qml}$qml$);")
