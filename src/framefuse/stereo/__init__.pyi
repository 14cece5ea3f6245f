from .packing import pack as pack
from .unpacking import unpack as unpack
