# Draws the plots of docs/evaluation.md, in the directory that holds the tables.

set datafile columnheaders
set grid lc rgb '#dddddd' lt 1
set border 3 lc rgb '#555555'
set tics nomirror scale 1, 0
set key Left reverse samplen 2.5

# Solid lines with points are measured; dashed ones are computed.
array color[5] = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#444444']
do for [i = 1:5] {
	set style line i lc rgb color[i] lw 1.6 pt 3 + 2 * i ps 0.55
	set style line 10 + i lc rgb color[i] lw 1.6 dt 2
	set style line 20 + i lc rgb color[i] lw 1.6 dt 3
}

start(name, height) = sprintf("set terminal svg size 900,%d font 'sans-serif,13' background 'white'; " \
	. "set output '%s.svg'", height, name)

# The rows of parameters.dat with these f, b and r; -1 stands for any.
rows(f, b, r) = sprintf("< awk 'NR == 1 || (%d < 0 || $1 == %d) && (%d < 0 || $2 == %d) && " \
	. "(%d < 0 || $3 == %d)' parameters.dat", f, f, b, b, r, r)

set logscale y
set format y '10^{%L}'
set ylabel 'false-positive rate'

# against(x, f, b): the measured rates, and Equations 6, 7 and 9.
against(x, f, b) = sprintf("x = '%s'; f = %d; b = %d; ", x, f, b) . "plot " \
	. "rows(f, b, 0) using x:'measured' with linespoints ls 1 title 'r = 0', " \
	. "rows(f, b, 3) using x:'measured' with linespoints ls 2 title 'r = 3', " \
	. "rows(f, b, 5) using x:'measured' with linespoints ls 3 title 'r = 5', " \
	. "rows(f, b, 0) using x:'eq6' with lines ls 25 title 'Eq. 6', " \
	. "rows(f, b, 0) using x:'eq7' with lines ls 11 title 'Eq. 7', " \
	. "rows(f, b, 3) using x:'eq9' with lines ls 12 title 'Eq. 9, r = 3', " \
	. "rows(f, b, 5) using x:'eq9' with lines ls 13 title 'Eq. 9, r = 5'"

eval start('width', 420)
set multiplot layout 1, 2
set xlabel 'fingerprint bits f'
set xrange [5:16]
set yrange [1e-14:100]
unset key
set title 'b = 2'
eval against('f', -1, 2)
set key bottom right
set title 'b = 4'
eval against('f', -1, 4)
unset multiplot

eval start('bucket-size', 420)
set multiplot layout 1, 2
set xlabel 'bucket size b'
set xrange [2:8]
set yrange [1e-18:100]
unset key
set title 'f = 7'
eval against('b', 7, -1)
set key bottom right
set title 'f = 14'
eval against('b', 14, -1)
unset multiplot

eval start('merges', 420)
set multiplot layout 1, 2
set xlabel 'merges a bucket, r'
set xrange [0:8]
set yrange [1e-4:1]
set key bottom right
set title 'False positives'
plot for [i = 0:3] rows(7 + 7 * (i / 2), 2 + 2 * (i % 2), -1) using 'r':'measured' with linespoints \
		ls i + 1 title sprintf('f = %d, b = %d', 7 + 7 * (i / 2), 2 + 2 * (i % 2)), \
	rows(7, 2, -1) using 'r':'eq4' with lines ls 15 title 'Equation 4, f = 7', \
	rows(14, 2, -1) using 'r':'eq4' with lines ls 25 title 'Equation 4, f = 14'
unset logscale y
set format y '%g'
set yrange [0:8]
set ylabel 'items held ÷ slots'
set key top left
set title 'Capacity'
plot rows(14, 2, -1) using 'r':'load' with linespoints ls 3 title 'f = 14, b = 2', \
	rows(14, 4, -1) using 'r':'load' with linespoints ls 4 title 'f = 14, b = 4', \
	[r = 1:8] '+' using (r):(r) with lines ls 15 title 'claimed: r times'
unset multiplot

eval start('load', 420)
set multiplot layout 1, 2
set xlabel 'items offered ÷ slots'
set xrange [0.5:3]
set yrange [0.5:3]
plot 'load.dat' using 'load':'scfmbf_held' with linespoints ls 2 title 'SCFMBF, no limit', \
	'' using 'load':'r5_held' with linespoints ls 4 title 'SCFMBF, r = 5', \
	'' using 'load':'r3_held' with linespoints ls 5 title 'SCFMBF, r = 3', \
	'' using 'load':'cuckoo_held' with linespoints ls 1 title 'cuckoo filter'
set logscale y
set format y '10^{%L}'
set yrange [1e-6:1]
set ylabel 'false-positive rate'
set key bottom right
set title 'False positives'
plot 'load.dat' using 'load':'bloom' with linespoints ls 3 title 'Bloom filter', \
	'' using 'load':'scfmbf' with linespoints ls 2 title 'SCFMBF', \
	'' using 'load':(column('load') < 1 ? column('cuckoo') : NaN) with linespoints ls 1 \
		title 'cuckoo filter'
unset multiplot

eval start('pair', 420)
set multiplot layout 1, 2
set ylabel 'share of wrong blocks that pass'
set yrange [1e-8:1]
set autoscale x
set key bottom left
set xlabel 'hashes k'
set title 'DBF'
plot 'pair-bloom.dat' using 'k':'sbf' with linespoints ls 1 title 'SBF alone', \
	'' using 'k':'both' with linespoints ls 2 title 'SBF and RBF', \
	'' using 'k':'product' with lines ls 25 title 'product of the two measured rates', \
	'' using 'k':'eq10' with lines ls 11 title 'Equation 10', \
	'' using 'k':'eq11' with lines ls 12 title 'Equation 11'
set xlabel 'fingerprint bits f'
set title 'DPICS'
set yrange [1e-24:1]
set key bottom right
plot 'pair-scfmbf.dat' using 'f':'sbf' with linespoints ls 1 title 'SBF alone', \
	'' using 'f':'both' with linespoints ls 2 title 'SBF and RBF', \
	'' using 'f':'product' with lines ls 25 title 'product', \
	'' using 'f':'eq6' with lines ls 11 title 'Equation 6', \
	'' using 'f':'eq13' with lines ls 12 title 'Equation 13'
unset multiplot

unset title
unset logscale y
set format y '%g%%'
set key top left

eval start('losses', 380)
set xlabel 'items offered ÷ slots'
set ylabel 'accepted items reported absent'
set xrange [0.5:2]
set yrange [-2:*]
plot 'losses.dat' using 'load':(100 * column('dropping')) with linespoints ls 2 title 'as published', \
	'' using 'load':(100 * column('undoing')) with linespoints ls 3 title 'with failed kicks undone', \
	'' using 'load':(100 * column('deleting')) with linespoints ls 4 title 'the same, after deleting half', \
	'' using 'load':(100 * column('corrected')) with linespoints ls 1 title 'dpics, after deleting half'

eval start('detection', 380)
set xlabel 'blocks in the sample'
set ylabel 'audits that find the damage'
set logscale x
set xrange [2:2000]
set yrange [0:102]
array damage[3] = [0.05, 0.01, 0.001]
at(i, name) = column('damage') == damage[i] ? 100 * column(name) : NaN
plot for [i = 1:3] 'detection.dat' using 'sample':(at(i, 'measured')) with points ls i ps 0.8 \
		title sprintf('%g%% damaged', 100 * damage[i]), \
	for [i = 1:3] '' using 'sample':(at(i, 'expected')) with lines ls 10 + i \
		title i == 3 ? 'computed' : ''
