from .._runtime.store import clear_cache as clear_cache
from .exercises import check as check, check_function as check_function, seal as seal
from .export import items as items
from .helpers import cached as cached, span as span
from .inputs import hippocampi as hippocampi, subjects as subjects, surface as surface, white_surfaces as white_surfaces
from .lecture.writing import lectures as lectures
from .named_curves import landmarks as landmarks, mapped_cortex as mapped_cortex
from .report import Report as Report
from .reproduction import reproduce as reproduce
from .sweeps import sweep as sweep
from .teaching.assignments import course as course
from .teaching.checking import check_answers as check_answers, mark as mark
from .teaching.marking import grade as grade
