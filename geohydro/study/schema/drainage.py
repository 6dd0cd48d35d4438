"""[drainage]"""

from geohydro.study.schema.base import Section


class Drainage(Section):
    """Channels, gates and pumps, and the land that floods."""
