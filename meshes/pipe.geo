// The cross-section of a steel pipe, in metres. Erosion has moved the bore 8 mm off centre.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 0.10};
Circle(2) = {0, -0.008, 0, 0.065};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};

Physical Curve("outer") = {1};
Physical Curve("bore") = {2};
Physical Surface("steel") = {1};
