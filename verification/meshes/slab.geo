// A slab of the flow up a ramp that starts at x = 0, for a stream along +x. Nothing here fits the shock.
SetFactory("OpenCASCADE");
DefineConstant[ size = 0.12, angle = 15 ];
Point(1) = {0, 0, 0}; Point(2) = {1, Tan(angle * Pi / 180), 0}; Point(3) = {1, 1.1, 0};
Point(4) = {-0.3, 0.5, 0}; Point(5) = {-0.3, 0, 0};
For i In {1:5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
parts[] = Extrude {0, 0, 0.4} { Surface{1}; };
Mesh.MeshSizeMax = size;

Physical Volume("gas") = {parts[1]};
Physical Surface("body") = {parts[2]}; Physical Surface("exit") = {parts[3]};
Physical Surface("far") = {parts[4], parts[5]}; Physical Surface("mirror") = {1, parts[0], parts[6]};
