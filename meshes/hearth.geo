// Half the section of a blast furnace's hearth, in metres. x is the radius, and y the axis.
Point(1) = {0, 0, 0};      Point(2) = {5, 0, 0};      Point(3) = {5, 5, 0};
Point(4) = {3.8, 5, 0};    Point(5) = {3.8, 3, 0};    Point(6) = {3.2, 3, 0};
Point(7) = {3.2, 2.4, 0};  Point(8) = {0, 2.4, 0};    Point(9) = {0, 1.9, 0};
Point(10) = {3.2, 1.9, 0};

Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {3, 4};  Line(4) = {4, 5};  Circle(5) = {5, 6, 7};
Line(6) = {7, 8};  Line(7) = {8, 9};  Line(8) = {9, 1};  Line(9) = {9, 10}; Line(10) = {10, 7};

Curve Loop(1) = {1:5, -10, -9, 8};
Curve Loop(2) = {6, 7, 9, 10};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Surface("carbon") = {1};
Physical Surface("ceramic") = {2};
Physical Curve("base") = {1};
Physical Curve("shell") = {2};
Physical Curve("top") = {3};
Physical Curve("hot face") = {4, 5, 6};
