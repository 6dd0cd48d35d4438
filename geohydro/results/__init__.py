"""The frozen results of the steps.

A result shows and saves itself, but the code for that lies in the layers above. The package `geohydro` attaches it
here, as two functions that import it when it is first needed.
"""

from collections.abc import Callable
from typing import Any

load_display: Callable[[], Any]  # gives the module that shows one result
load_save: Callable[[], Callable[..., dict[str, Any]]]
