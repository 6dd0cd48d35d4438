"""Announcing a result above the map. In the log, its warnings soon scroll out of sight."""

from pathlib import Path

from qgis import utils
from qgis.core import Qgis
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

_SHOWN_S = 30


def announce(title: str, warning_count: int, folder: Path) -> None:
    if utils.iface is None:  # a script, with no window
        return
    count = {0: "no warnings", 1: "a warning"}.get(warning_count, f"{warning_count} warnings")
    bar = utils.iface.messageBar()
    message = bar.createMessage(title, f"The report has {count}.")
    # For a link to a file, QGIS would only show its folder.
    button = QPushButton("Open the report", message)
    button.clicked.connect(lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(folder / "report.html"))))
    message.layout().addWidget(button)
    bar.pushWidget(message, Qgis.MessageLevel.Warning if warning_count else Qgis.MessageLevel.Success, _SHOWN_S)
