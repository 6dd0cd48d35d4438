"""The plugin, and its entry in the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import program
from .basin_tools import StreamsTool, WatershedTool
from .flood_tool import DesignFloodTool
from .rain_tool import RainTool
from .study_tool import RunStudyTool
from .tool import plugin_icon


class Provider(QgsProcessingProvider):
    """It lists the tools even while the program is missing, so that their help can say how to install it."""

    def id(self) -> str:
        return "geohydro"

    def name(self) -> str:
        return "geohydro"

    def icon(self) -> QIcon:
        return plugin_icon()

    def loadAlgorithms(self) -> None:
        for tool in (StreamsTool, WatershedTool, RainTool, DesignFloodTool, RunStudyTool):
            self.addAlgorithm(tool())


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        """qgis_process calls this alone. The desktop calls `initGui`, and some versions call both."""
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        _show_settings()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("geohydro")
            self._provider = None


def _show_settings() -> None:
    """Under Settings > Options > Processing > Providers."""
    from processing.core.ProcessingConfig import ProcessingConfig, Setting  # only the desktop is sure to have it

    ProcessingConfig.settingIcons["geohydro"] = plugin_icon()
    settings = (
        (program.PROGRAM_SETTING, "The geohydro program, if not the one that installed the plugin", Setting.FILE),
        (program.CACHE_SETTING, "The folder in which routed DEMs are kept, if not QGIS's cache", Setting.FOLDER),
    )
    for name, label, kind in settings:
        setting = Setting("geohydro", name, label, "", valuetype=kind)
        ProcessingConfig.addSetting(setting)
        setting.read()
