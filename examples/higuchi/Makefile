SUFFIX := $(if $(filter Darwin,$(shell uname)),dylib,so)
CFLAGS ?= -O2 -Wall -Wextra
INCLUDE ?= ../../engine/sdk/include

libhiguchi.$(SUFFIX): higuchi.c $(INCLUDE)/kymo.h
	$(CC) $(CFLAGS) -std=c11 -shared -fPIC -I$(INCLUDE) -o $@ higuchi.c -lm
