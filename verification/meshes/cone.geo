// A quarter of the flow along a cone of unit length, for a stream along +x. Nothing here fits the shock.
SetFactory("OpenCASCADE");
DefineConstant[ size = 0.12, angle = 10 ];
Point(1) = {0, 0, 0}; Point(2) = {1, Tan(angle * Pi / 180), 0}; Point(3) = {1, 0.8, 0};
Point(4) = {-0.2, 0.3, 0}; Point(5) = {-0.2, 0, 0};
For i In {1:5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
Extrude {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Surface{1}; }
Mesh.MeshSizeMax = size;
Mesh.MeshSizeExtendFromBoundary = 0;

e = 0.01;
exit[] = Surface In BoundingBox{1 - e, -9, -9, 1 + e, 9, 9};
mirror[] = {Surface In BoundingBox{-9, -e, -9, 9, e, 9}, Surface In BoundingBox{-9, -9, -e, 9, 9, e}};
body[] = Surface In BoundingBox{-0.1, -9, -9, 9, 9, 9}; body[] -= {exit[]};
far[] = Surface{:}; far[] -= {exit[], mirror[], body[]};
Physical Volume("gas") = {1};
Physical Surface("exit") = {exit[]}; Physical Surface("mirror") = {mirror[]};
Physical Surface("body") = {body[]}; Physical Surface("far") = {far[]};

// Near the tip, gmsh's own triangles would wrap round the cone. These run along it.
tip[] = Point In BoundingBox{-e, -e, -e, e, e, e};
rim[] = Point In BoundingBox{1 - e, -e, -e, 1 + e, 0.7, 0.7};
arc[] = Curve In BoundingBox{1 - e, -e, -e, 1 + e, 0.7, 0.7};
Transfinite Curve{Abs(Boundary{ Surface{body[]}; })} = Ceil(1 / size) + 1;
Transfinite Curve{arc[]} = 4;
Transfinite Surface{body[]} = {tip[], rim[]};
