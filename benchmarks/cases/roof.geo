// Case 2 of ISO 10211, in mm: a roof with an aluminium profile through its insulation.
corners[] = {0, 0,  500, 0,  500, 1.5,  1.5, 1.5,  1.5, 35,  15, 35,  15, 36.5,  0, 36.5,
             0, 41.5,  15, 41.5,  500, 41.5,  500, 47.5,  0, 47.5};
For k In {1:13}
  Point(k) = {corners[2*k - 2], corners[2*k - 1], 0};
EndFor
For k In {1:12}
  Line(k) = {k, k + 1};
EndFor
Line(13) = {8, 1};  Line(14) = {7, 10};  Line(15) = {3, 11};  Line(16) = {13, 9};

Curve Loop(1) = {1:7, 13};
Curve Loop(2) = {7, 8, 9, -14};
Curve Loop(3) = {3:6, 14, 10, -15};
Curve Loop(4) = {9:12, 16};
For k In {1:4}
  Plane Surface(k) = {k};
EndFor
Physical Surface("aluminium") = {1};
Physical Surface("wood") = {2};
Physical Surface("insulation") = {3};
Physical Surface("concrete") = {4};
Physical Curve("inside") = {1};
Physical Curve("outside") = {12};
Physical Curve("cuts") = {2, 8, 11, 13, 15, 16};
