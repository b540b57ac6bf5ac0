// 65,536 MAC addresses.
#define KEY hdr.ethernet.dst: exact;
#define SIZE 65536
#include "one_table.p4"
