"""Economic scenarios, and the with-profits fund and options valued on them. Here a lane is one scenario."""
