// A strip of wall, from the inside at x = 0: concrete, insulation and render. In metres.
faces[] = {0, 0.2, 0.3, 0.305};
height = 0.05;
For i In {0:3}
  Point(1 + i) = {faces[i], 0, 0};
  Point(5 + i) = {faces[i], height, 0};
  Line(1 + i) = {1 + i, 5 + i};
EndFor
For i In {0:2}
  Line(5 + i) = {1 + i, 2 + i};
  Line(8 + i) = {5 + i, 6 + i};
  Curve Loop(1 + i) = {5 + i, 2 + i, -(8 + i), -(1 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor
Physical Surface("concrete") = {1};
Physical Surface("insulation") = {2};
Physical Surface("render") = {3};
Physical Curve("inside") = {1};
Physical Curve("outside") = {4};
