/*
 * io.c
 *		The ways in and out: text, binary, and the casts from and to bytea.
 *
 * Each way in ends in image_validate(), and allocates nothing for the table
 * before the header and the length are known to agree.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "libpq/pqformat.h"
#include "utils/builtins.h"

#include "type/type.h"

#define HEX_PREFIX "\\x"
#define HEX_PREFIX_LENGTH 2

PG_FUNCTION_INFO_V1(dpics_scfmbf_in);
PG_FUNCTION_INFO_V1(dpics_scfmbf_out);
PG_FUNCTION_INFO_V1(dpics_scfmbf_recv);
PG_FUNCTION_INFO_V1(dpics_scfmbf_send);
PG_FUNCTION_INFO_V1(dpics_scfmbf_from_bytea);

static Datum
accept_image(const char *image, size_t length, int sqlstate)
{
	const uint8 *bytes = (const uint8 *) image;
	ImageHeader header;
	Filter flat;

	image_report(image_validate(&header, bytes, length), sqlstate);
	return PointerGetDatum(filter_make_flat(&header, bytes + IMAGE_HEADER_BYTES, &flat));
}

static bool
is_hex_form(const char *input, size_t length)
{
	return length % 2 == 0 && strncmp(input, HEX_PREFIX, HEX_PREFIX_LENGTH) == 0 &&
		   strspn(input + HEX_PREFIX_LENGTH, "0123456789abcdefABCDEF") ==
			   length - HEX_PREFIX_LENGTH;
}

Datum
dpics_scfmbf_in(PG_FUNCTION_ARGS)
{
	const char *input = PG_GETARG_CSTRING(0);
	size_t length = strlen(input);
	char start[IMAGE_HEADER_BYTES];
	ImageHeader header;
	char *image;
	Datum result;

	if (!is_hex_form(input, length))
		ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION), errmsg("malformed filter"),
				errdetail("It is not \"%s\" followed by pairs of hexadecimal digits.", HEX_PREFIX));
	input += HEX_PREFIX_LENGTH;
	length = (length - HEX_PREFIX_LENGTH) / 2;

	hex_decode(input, 2 * Min(length, sizeof(start)), start);
	image_report(image_read_header(&header, (uint8 *) start, length),
				 ERRCODE_INVALID_TEXT_REPRESENTATION);

	image = palloc(length);
	hex_decode(input, 2 * length, image);
	result = accept_image(image, length, ERRCODE_INVALID_TEXT_REPRESENTATION);
	pfree(image);
	return result;
}

/* Unlike that of bytea, this output depends on no setting. */
Datum
dpics_scfmbf_out(PG_FUNCTION_ARGS)
{
	bytea *image = PG_GETARG_BYTEA_PP(0);
	size_t length = VARSIZE_ANY_EXHDR(image);
	char *output = palloc(HEX_PREFIX_LENGTH + 2 * length + 1);

	strlcpy(output, HEX_PREFIX, HEX_PREFIX_LENGTH + 1);
	hex_encode(VARDATA_ANY(image), length, output + HEX_PREFIX_LENGTH);
	output[HEX_PREFIX_LENGTH + 2 * length] = '\0';
	PG_RETURN_CSTRING(output);
}

Datum
dpics_scfmbf_recv(PG_FUNCTION_ARGS)
{
	StringInfo message = (StringInfo) PG_GETARG_POINTER(0);
	int length = message->len - message->cursor;

	return accept_image(pq_getmsgbytes(message, length), length,
						ERRCODE_INVALID_BINARY_REPRESENTATION);
}

/* Also the cast to bytea. */
Datum
dpics_scfmbf_send(PG_FUNCTION_ARGS)
{
	PG_RETURN_BYTEA_P(PG_GETARG_BYTEA_P_COPY(0));
}

Datum
dpics_scfmbf_from_bytea(PG_FUNCTION_ARGS)
{
	Datum value = PG_GETARG_DATUM(0);
	size_t length = toast_raw_datum_size(value) - VARHDRSZ;
	bytea *image = DatumGetByteaPSlice(value, 0, IMAGE_HEADER_BYTES);
	ImageHeader header;

	image_report(image_read_header(&header, (uint8 *) VARDATA_ANY(image), length),
				 ERRCODE_INVALID_BINARY_REPRESENTATION);
	image = DatumGetByteaPP(value);
	return accept_image(VARDATA_ANY(image), length, ERRCODE_INVALID_BINARY_REPRESENTATION);
}
