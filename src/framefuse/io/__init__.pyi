from .output.destination import check_destination as check_destination
from .reading import can_read as can_read
from .reading import read as read
from .writing import write as write
