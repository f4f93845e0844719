// A schematic torso, in millimetres: an elliptic cylinder around an ellipsoidal heart.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 160, 105};
Extrude {0, 0, 300} { Surface{1}; }
Sphere(2) = {25, -15, 165, 45};
Dilate {{25, -15, 165}, {1, 0.9, 1.3}} { Volume{2}; }
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

// Tell the faces apart by their extents, since their numbers depend on Gmsh's version.
faces() = Abs(Boundary { Volume{3}; });
skin() = {}; cuts() = {}; heart() = {};
For k In {0:#faces() - 1}
  box() = BoundingBox Surface{faces(k)};
  If (box(5) - box(2) < 1)
    cuts() += faces(k);
  ElseIf (box(3) - box(0) > 250)
    skin() += faces(k);
  Else
    heart() += faces(k);
  EndIf
EndFor

Physical Surface("skin") = {skin()};
Physical Surface("cuts") = {cuts()};
Physical Surface("heart") = {heart()};
Physical Volume("torso") = {3};
