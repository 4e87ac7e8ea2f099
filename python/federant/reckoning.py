"""Dead reckoning: sending an object's state only when others can no longer work it out.

Times are in simulated seconds, lengths in metres and angles in radians.
"""

from federant._native import Owner, Pose, Replica, Spatial, Thresholds

__all__ = ["Owner", "Pose", "Replica", "Spatial", "Thresholds"]
