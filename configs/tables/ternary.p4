// 2,048 rules of 72 bits.
#define KEY hdr.ipv4.src: ternary; hdr.ipv4.dst: ternary; hdr.ipv4.protocol: ternary;
#define SIZE 2048
#include "one_table.p4"
