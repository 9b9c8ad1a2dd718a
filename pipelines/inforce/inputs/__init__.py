"""All that a user brings: file formats, policy extracts and the valuation file."""
