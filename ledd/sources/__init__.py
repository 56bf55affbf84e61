"""What happens outside ledd. A source imports its library only once it is needed."""

from ledd.sources.base import Kind
from ledd.sources.faults import Faults
from ledd.sources.hotplug import Hotplug
from ledd.sources.keys import Keys
from ledd.sources.links import Links
from ledd.sources.udev import UdevRules
from ledd.sources.uleds import Export

SOURCES: tuple[Kind, ...] = (Faults, Links, Keys, UdevRules, Export, Hotplug)
