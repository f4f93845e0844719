// A wall of two layers.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 0.2};
Rectangle(2) = {0, 0.2, 0, 1, 0.2};
BooleanFragments{ Surface{1, 2}; Delete; }{}
Physical Surface("steel") = {1};
Physical Surface("lining") = {2};
