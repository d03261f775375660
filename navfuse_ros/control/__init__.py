"""Vehicle models, references and controllers."""
