"""The model office: the revenue accounts and balance sheets of each fund, with and without new business."""
