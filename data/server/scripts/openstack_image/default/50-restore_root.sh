#!/bin/bash
ROOT=${TMPROOT}
