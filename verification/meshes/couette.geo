// A periodic channel of unit height, with rows of three squares that are cut into triangles.
DefineConstant[ rows = 4 ];
Point(1) = {0, 0, 0}; Point(2) = {3 / rows, 0, 0}; Point(3) = {3 / rows, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 4; Transfinite Curve{2, 4} = rows + 1; Transfinite Surface{1};
Periodic Curve{2} = {4} Translate{3 / rows, 0, 0};
Physical Surface("gas") = {1};
Physical Curve("bottom") = {1}; Physical Curve("top") = {3};
