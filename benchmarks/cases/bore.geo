// The mapped part of the bore, in metres.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0.1, 0, 0, 4.301, 0.15};
