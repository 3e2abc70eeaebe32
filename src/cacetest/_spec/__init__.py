"""What was asked for (`Options`), and what will therefore run (`Plan`)."""
