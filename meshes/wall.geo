// A slice of a furnace wall, in metres: a steel shell outside a refractory lining.
Point(1) = {0, 0, 0};    Point(2) = {0.6, 0, 0};
Point(3) = {0, 0.04, 0}; Point(4) = {0.6, 0.04, 0};
Point(5) = {0, 0.2, 0};  Point(6) = {0.6, 0.2, 0};
Line(1) = {1, 2}; Line(2) = {3, 4}; Line(3) = {5, 6};
Line(4) = {1, 3}; Line(5) = {2, 4}; Line(6) = {3, 5}; Line(7) = {4, 6};
Curve Loop(1) = {1, 5, -2, -4}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 7, -3, -6}; Plane Surface(2) = {2};

Physical Curve("outside") = {1};
Physical Curve("hot_face") = {3};
Physical Curve("ends") = {4, 5, 6, 7};
Physical Surface("steel") = {1};
Physical Surface("lining") = {2};
