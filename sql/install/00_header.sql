\echo Use "CREATE EXTENSION dpics" to load this file. \quit

