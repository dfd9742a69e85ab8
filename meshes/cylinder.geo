// The upper half of the flow ahead of the unit cylinder. The wall includes the line of symmetry.

DefineConstant[size = 0.2];

Point(1) = {0, 0, 0, size};
Point(2) = {-1, 0, 0, size};
Point(3) = {0, 1, 0, size};
Point(4) = {0, 3.2, 0, size};
Point(5) = {-2, 3.2, 0, size};
Point(6) = {-2, 0, 0, size};
Circle(1) = {2, 1, 3};
Line(2) = {3, 4};
Line(3) = {4, 5};
Line(4) = {5, 6};
Line(5) = {6, 2};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("wall") = {1, 5};
Physical Curve("outflow") = {2};
Physical Curve("inflow") = {3, 4};
