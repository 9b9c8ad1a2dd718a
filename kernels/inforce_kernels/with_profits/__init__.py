"""The with-profits fund and its policies in economic scenarios. Here a lane is one scenario."""
