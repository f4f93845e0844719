"""From a description or a file to meshes of Ω ⊂ Ω̃, as plain arrays on one rank. Internal."""
