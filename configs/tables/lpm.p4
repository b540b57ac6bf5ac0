// 16,384 IPv4 routes.
#define KEY hdr.ipv4.dst: lpm;
#define SIZE 16384
#include "one_table.p4"
