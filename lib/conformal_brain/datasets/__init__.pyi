from ..registration.fsaverage import REGIONS as REGIONS
from .body import face as face, face_points as face_points, foot as foot, hand as hand, head as head
from .brains import (
    DONORS as DONORS,
    cortex as cortex,
    cortex_labels as cortex_labels,
    fsaverage as fsaverage,
    hippocampus as hippocampus,
    mni152 as mni152,
    motor_activation as motor_activation,
    outer_landmarks as outer_landmarks,
    s1 as s1,
    s1_sulci as s1_sulci,
    s1_t1 as s1_t1,
    ventricles as ventricles,
)
from .shapes import (
    annulus as annulus,
    bumpy_sphere as bumpy_sphere,
    ellipsoid as ellipsoid,
    plate as plate,
    pretzel as pretzel,
    second_scan as second_scan,
    sheet as sheet,
    torus as torus,
)
from .standard import standard_labels as standard_labels, standard_sphere as standard_sphere
from .subcortical import SubcorticalAtlas as SubcorticalAtlas, fetch_subcortical as fetch_subcortical
