#!/bin/bash
helper copy-stem
