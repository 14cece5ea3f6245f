"""Private: files in and out. Lazy reading and streamed writing, with the stack's labels kept."""

from .destination import check_destination
from .reading import can_read, read
from .writing import write

__all__ = ["can_read", "check_destination", "read", "write"]
