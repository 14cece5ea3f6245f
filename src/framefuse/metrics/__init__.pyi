from .motion import endpoint_error as endpoint_error
from .motion import mean_absolute_deviation as mean_absolute_deviation
