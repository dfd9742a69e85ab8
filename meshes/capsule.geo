// Half of the flow round a blunt body of revolution, for a stream that is tilted from +x towards +y.
// The nose is a sphere of radius `nose`. A `shoulder` of that radius, if any, leads to a flank at `angle` degrees.
// By default that is a capsule of unit radius. Nothing here fits the shock.
SetFactory("OpenCASCADE");
DefineConstant[ size = 0.3, nose = 1.8, shoulder = 0.3, angle = -7, length = 0.9, ahead = 0.8, aside = 3.4 ];
flank = angle * Pi / 180;
turn = shoulder ? Acos((1 - shoulder) / (nose - shoulder)) : flank;  // the wall's slope where the nose ends
Point(1) = {0, 0, 0}; Point(2) = {nose, 0, 0}; Point(3) = {nose * (1 - Sin(turn)), nose * Cos(turn), 0};
Circle(1) = {1, 2, 3};
x = nose - (nose - shoulder) * Sin(turn); y = (nose - shoulder) * Cos(turn); last = 3;
If (shoulder)
  Point(4) = {x, y, 0}; Point(5) = {x - shoulder * Sin(flank), y + shoulder * Cos(flank), 0};
  Circle(2) = {3, 4, 5}; last = 5;
EndIf
start[] = Point{last};
Point(6) = {length, start[1] + (length - start[0]) * Tan(flank), 0}; Point(7) = {length, aside, 0};
Point(8) = {-ahead, 0, 0};
Line(3) = {last, 6}; Line(4) = {6, 7};
Point(10) = {-ahead, aside / 2, 0}; Bezier(5) = {7, 10, 8}; Line(6) = {8, 1};
Curve Loop(1) = {Curve{:}}; Plane Surface(1) = {1};
Extrude {{1, 0, 0}, {0, 0, 0}, Pi} { Surface{1}; }

Field[1] = MathEval;
Field[1].F = Sprintf("%g * (0.6 + 0.3 * Sqrt(y^2 + z^2) + 0.15 * Max(x, 0))", size);
Background Field = 1;
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeFromCurvature = 4.5 / size;  // for the shoulder
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.Algorithm3D = 1;  // gmsh 5 would take another mesher, whose cells are larger
Mesh.ElementOrder = 2;
Mesh.HighOrderOptimize = 2;

e = 0.01;
exit[] = Surface In BoundingBox{length - e, -99, -99, length + e, 99, 99};
mirror[] = Surface In BoundingBox{-99, -99, -e, 99, 99, e};
body[] = Surface In BoundingBox{-ahead / 2, -99, -99, 99, 99, 99}; body[] -= {exit[]};
far[] = Surface{:}; far[] -= {exit[], mirror[], body[]};
Physical Volume("gas") = {1};
Physical Surface("exit") = {exit[]}; Physical Surface("mirror") = {mirror[]};
Physical Surface("body") = {body[]}; Physical Surface("far") = {far[]};
