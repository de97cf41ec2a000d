SUFFIX := $(if $(filter Darwin,$(shell uname)),dylib,so)
CFLAGS ?= -O2 -Wall -Wextra

libNODE_NAME.$(SUFFIX): plugin.c kymo.h
	$(CC) $(CFLAGS) -std=c11 -shared -fPIC -o $@ plugin.c -lm
