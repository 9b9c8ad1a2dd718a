"""The model office: arrays are [case, month], where a case is one rate of growth or one size of fund."""
