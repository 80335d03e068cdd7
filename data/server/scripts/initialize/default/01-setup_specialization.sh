#!/bin/bash
# The project's repository, overlays, package.* files and make.conf.
helper configure
