"""The public functions. Each imports what it needs when called, to keep `import inforce` quick."""
