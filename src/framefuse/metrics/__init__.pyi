from .motion import endpoint_error as endpoint_error
from .motion import mean_absolute_deviation as mean_absolute_deviation
from .pictures import mae as mae
from .pictures import mse as mse
from .pictures import psnr as psnr
from .pictures import ssim as ssim
from .pictures import uiqi as uiqi
from .satellite import cpsnr as cpsnr
