#ifndef PAGESCOPE_VERSION_H
#define PAGESCOPE_VERSION_H

#define PS_VERSION "0.1.0"

#endif
