"""From shapes, CAD files and surfaces to meshes of Ω and of its collars, with Gmsh. Internal."""
