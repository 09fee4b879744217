"""Draws a project and its legend with headless QGIS: render_project.py PROJECT PICTURE.

Run it with the Python that QGIS uses. It fails if any layer, shown or not, is invalid or draws
nothing in the opening extent, or if a view opened by itself gets no style from the database.
"""

import os
import sys

from qgis import core
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter

MAP, LEGEND_WIDTH, DPI = QSize(1300, 1000), 330, 120


def draw(project, layers):
    settings = core.QgsMapSettings()
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(MAP)
    settings.setOutputDpi(DPI)
    settings.setExtent(project.viewSettings().defaultViewExtent())
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    settings.setLayers(layers)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def problem(project, layer):
    if not layer.isValid():
        return "is invalid"
    if draw(project, [layer]) == draw(project, []):
        return "draws nothing"
    if isinstance(layer, core.QgsVectorLayer):
        source = core.QgsDataSourceUri(layer.source())
        if source.schema():
            bare = core.QgsVectorLayer(layer.source(), "bare", "postgres")
            if not bare.loadDefaultStyle()[1] or draw(project, [bare]) == draw(project, []):
                return "has no working default style"
    return None


def save(project, path):
    shown = project.layerTreeRoot().checkedLayers()
    picture = QImage(MAP.width() + LEGEND_WIDTH, MAP.height(), QImage.Format_RGB32)
    picture.fill(Qt.white)
    picture.setDotsPerMeterX(round(DPI / 0.0254))
    picture.setDotsPerMeterY(round(DPI / 0.0254))
    painter = QPainter(picture)
    painter.setRenderHint(QPainter.Antialiasing)
    painter.drawImage(0, 0, draw(project, shown))
    tree = core.QgsLayerTree()
    for layer in shown:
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
