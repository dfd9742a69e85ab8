// A circular shock of radius 0.25 in the square [-1, 1]^2.

// Cell sizes are divided by this.
DefineConstant[refinement = 1];

radius = 0.25;

Point(1) = {0, 0, 0};
Point(2) = {radius, 0, 0};
Point(3) = {0, radius, 0};
Point(4) = {-radius, 0, 0};
Point(5) = {0, -radius, 0};
Point(6) = {-1, -1, 0};
Point(7) = {1, -1, 0};
Point(8) = {1, 1, 0};
Point(9) = {-1, 1, 0};

For i In {0:3}
  Circle(1 + i) = {2 + i, 1, 2 + (i + 1) % 4};
  Line(5 + i) = {6 + i, 6 + (i + 1) % 4};
EndFor

// Both surfaces use the same arcs, so their cells share the nodes on the shock.
Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1};
Plane Surface(2) = {2, 1};

// The density vanishes at the origin, so keep it on a vertex, away from quadrature points.
Point{1} In Surface{1};

// Cells are uniform in the disc and grow with the distance from it.
Field[1] = MathEval;
Field[1].F = Sprintf("(0.07 + 0.35 * Max(0, Sqrt(x^2 + y^2) - %g)) / %g", radius, refinement);
Background Field = 1;
Mesh.MeshSizeFromPoints = 0;

Physical Surface("inside") = {1};
Physical Surface("outside") = {2};
Physical Curve("shock") = {1:4};
Physical Curve("boundary") = {5:8};
