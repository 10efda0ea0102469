"""A change of load on a pitch drive or the rig that stands in for one."""
