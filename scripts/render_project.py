"""Draws a project and its legend with headless QGIS: render_project.py PROJECT PICTURE.

Run it with the Python that QGIS uses. It fails if any layer, shown or not, is invalid or draws
nothing, or if a view opened by itself gets no style from the database. A layer that shows only at
close zoom is tried there.
"""

import os
import sys

from qgis import core
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter

MAP, LEGEND_WIDTH, DPI = QSize(1300, 1000), 330, 120


def map_settings(project, layers, extent):
    settings = core.QgsMapSettings()
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(MAP)
    settings.setOutputDpi(DPI)
    settings.setExtent(extent or project.viewSettings().defaultViewExtent())
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    settings.setTransformContext(project.transformContext())
    settings.setLayers(layers)
    return settings


def draw(project, layers, extent=None):
    job = core.QgsMapRendererSequentialJob(map_settings(project, layers, extent))
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def close_up(project, layer):
    """An extent round the layer's first feature, at a scale that shows the layer."""
    request = core.QgsFeatureRequest().setLimit(1).setFilterRect(layer.extent())
    for feature in layer.getFeatures(request):
        shape = feature.geometry()
        shape.transform(core.QgsCoordinateTransform(layer.crs(), project.crs(), project))
        middle = core.QgsPointXY(shape.vertexAt(0))
        metres = 0.8 * (layer.minimumScale() or 1e6) * MAP.width() * 0.0254 / DPI
        width = metres / 111_320 if project.crs().isGeographic() else metres
        return core.QgsRectangle.fromCenterAndSize(middle, width, width / 2)
    return None


def problem(project, layer):
    if not layer.isValid():
        return "is invalid"
    blank, vector = draw(project, []), isinstance(layer, core.QgsVectorLayer)
    extent = None
    if draw(project, [layer]) == blank:
        extent = close_up(project, layer) if vector else None
        if not extent or draw(project, [layer], extent) == blank:
            return "draws nothing"
    if layer.providerType() == "postgres" and core.QgsDataSourceUri(layer.source()).schema():
        bare = core.QgsVectorLayer(layer.source(), "bare", "postgres")
        styled = bare.loadDefaultStyle()[1]
        bare.setCrs(layer.crs())
        if not styled or draw(project, [bare], extent) == blank:
            return "has no working default style"
    return None


def save(project, path, extent=None):
    shown = project.layerTreeRoot().checkedLayers()
    picture = QImage(MAP.width() + LEGEND_WIDTH, MAP.height(), QImage.Format_RGB32)
    picture.fill(Qt.white)
    picture.setDotsPerMeterX(round(DPI / 0.0254))
    picture.setDotsPerMeterY(round(DPI / 0.0254))
    painter = QPainter(picture)
    painter.setRenderHint(QPainter.Antialiasing)
    painter.drawImage(0, 0, draw(project, shown, extent))
    tree, scale = core.QgsLayerTree(), map_settings(project, shown, extent).scale()
    for layer in shown:
        if layer.renderer().type() != "hillshade" and layer.isInScaleRange(scale):
            tree.addLayer(layer)
    model = core.QgsLayerTreeModel(tree)
    painter.translate(MAP.width(), 30)
    context = core.QgsRenderContext.fromQPainter(painter)
    painter.scale(context.scaleFactor(), context.scaleFactor())
    core.QgsLegendRenderer(model, core.QgsLegendSettings()).drawLegend(context)
    painter.end()
    return picture.save(path)


def main(source, picture):
    project = core.QgsProject.instance()
    if not project.read(source):
        print(f"QGIS cannot read {source}: {project.error()}")
        return 1
    problems = {layer: problem(project, layer) for layer in project.mapLayers().values()}
    for layer, fault in problems.items():
        print(f"{layer.name()}: {fault or 'drawn'}")
    saved = save(project, picture)
    print(f"Wrote {picture}." if saved else f"Cannot write {picture}.")
    return int(not saved or not problems or any(problems.values()))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = core.QgsApplication([], False)
    application.initQgis()
    status = main(*sys.argv[1:])
    core.QgsProject.instance().clear()
    application.exitQgis()
    sys.exit(status)
