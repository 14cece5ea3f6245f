from .fusion.shift_add import ShiftAdd as ShiftAdd
from .joint import Joint as Joint
from .motion.block import Block as Block
from .motion.flow import Flow as Flow
from .motion.lucas_kanade import LucasKanade as LucasKanade
from .motion.sr_block import SRBlock as SRBlock
