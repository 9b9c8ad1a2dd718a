"""inforce: statutory, realistic and appraisal valuation of life assurance."""
