"""What each product pays, as formulae: a file for each, and the parts that they share."""
