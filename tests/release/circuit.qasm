OPENQASM 2.0;
include "qelib1.inc";
gate twist(t) a, b { cx a, b; ry(t) b; cx b, a; rz(t/2) a; }
qreg q[6];
creg c[6];
h q[0]; ry(0.4) q[1]; rx(1.1) q[2]; sx q[3]; u3(0.3,0.2,0.9) q[4];
twist(0.7) q[0], q[1]; twist(1.3) q[2], q[3]; cz q[1], q[2]; crx(0.8) q[3], q[4];
rx(0.5) q[0]; h q[1]; ry(0.9) q[2]; rx(1.7) q[3]; h q[4];
twist(0.2) q[4], q[0]; twist(2.1) q[1], q[3]; ccx q[0], q[2], q[4]; rzz(0.6) q[0], q[3];
h q[0]; rx(0.3) q[1]; sx q[2]; ry(1.2) q[3]; rx(0.9) q[4];
twist(1.9) q[2], q[0]; twist(0.9) q[3], q[4]; swap q[1], q[4];
measure q -> c;
