"""The appraisal value by three methods, with future new business."""
