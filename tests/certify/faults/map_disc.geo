SetFactory("OpenCASCADE");
Disk(1)={500000,5000000,0,1};
Physical Surface("s")={1};
Physical Curve("rim")={1};
