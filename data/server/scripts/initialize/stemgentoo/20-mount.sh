#!/bin/bash
mount_root
