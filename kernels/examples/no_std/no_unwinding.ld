/* Nothing unwinds, but a hosted target emits the tables for it all the same. */
SECTIONS { /DISCARD/ : { *(.eh_frame) *(.eh_frame_hdr) } } INSERT AFTER .text;
