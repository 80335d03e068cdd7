#!/bin/bash
helper configure
