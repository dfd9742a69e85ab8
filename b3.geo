SetFactory("OpenCASCADE");
Box(1) = {-1, 0, 0, 3, 1, 1};Mesh.MeshSizeMax=.4;Periodic Surface{4} = {3} Translate{0, 1, 0}; Periodic Surface{6} = {5} Translate{0, 0, 1};
