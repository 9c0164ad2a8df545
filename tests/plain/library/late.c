/* Static data that arrives after the program has started. */
void *late_word;
