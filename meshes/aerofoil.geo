// A NACA 0012 of unit chord, with its nose at the origin, in a circle of radius `far`.
// `size` is that of the cells along its middle. Nothing here fits a shock.
DefineConstant[size = 0.05, far = 100];

count = 200;  // points round the section, from the tail over the top
For i In {0:count - 1}
  s = Cos(Pi * i / count);  // the root of x, with the sign of y
  x = s * s;
  // The last coefficient closes the tail; the original section has 0.1015.
  half = 0.6 * (0.2969 * Fabs(s) - 0.126 * x - 0.3516 * x^2 + 0.2843 * x^3 - 0.1036 * x^4);
  Point(i + 1) = {x, (s < 0) ? -half : half, 0};
EndFor
Spline(1) = {1:count, 1};

Point(count + 1) = {0.5, 0, 0};
Point(count + 2) = {0.5 + far, 0, 0};
Point(count + 3) = {0.5 - far, 0, 0};
Circle(2) = {count + 2, count + 1, count + 3};
Circle(3) = {count + 3, count + 1, count + 2};
Curve Loop(1) = {2, 3};
Curve Loop(2) = {1};
Plane Surface(1) = {1, 2};

// Cells grow away from the nose, the tail and the chord, and faster beyond the reach of shocks.
Field[1] = MathEval;
Field[1].F = Sprintf("%g * (0.16 + 10 * Sqrt(x^2 + y^2))", size);
Field[2] = MathEval;
Field[2].F = Sprintf("%g * (0.3 + 10 * Sqrt((x - 1)^2 + y^2))", size);
Field[3] = MathEval;
Field[3].F = Sprintf("%g * (1 + 2 * Abs(y) + 8 * Max(Sqrt((x - 0.5)^2 + y^2) - 0.7, 0))", size);
Field[4] = Min;
Field[4].FieldsList = {1:3};
Background Field = 4;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Surface("gas") = {1};
Physical Curve("wall") = {1};
Physical Curve("far") = {2, 3};
