#include "options/items.h"

#include "options/log_path.h"
#include "options/words.h"

#include <string.h>

/* No name starts with a digit, so a comma before one belongs to a value, as in "0,2-3". */
static struct substring take_until_comma(struct substring text)
{
    for (struct substring rest = text;;) {
        const char *end = take_until(rest, ",\r\n").end;
        if (end == text.end || *end != ',')
            return (struct substring){text.start, end};
        rest = skip((struct substring){end + 1, text.end}, BLANKS);
        if (rest.start == rest.end || !is_digit(*rest.start))
            return (struct substring){text.start, end};
    }
}

static bool starts_item(struct substring text)
{
    struct word word = first_word(text);
    return word.is_like_an_option || word.has_equals || starts_with(word.name, "#") ||
           opening_quote(skip(text, BLANKS));
}

/* Of any option but `log`. */
static struct substring value_in(struct substring text)
{
    text = trim_end(take_until(text, ";"), BLANKS);
    struct substring value = take_until(text, BLANKS);
    while (value.end < text.end && !starts_item((struct substring){value.end, text.end}))
        value.end = take_until(skip((struct substring){value.end, text.end}, BLANKS), BLANKS).end;
    return value;
}

/* The closing quote is the first that ends an item, so 'Bob's log' needs no escape. */
static void take_quoted(struct substring *text, struct item *item, enum item_form form)
{
    const struct quotes *quotes = opening_quote(*text);
    const char *inside = text->start + strlen(quotes->open);
    for (const char *at = inside; at < text->end; at++) {
        if (!starts_with((struct substring){at, text->end}, quotes->close))
            continue;
        const char *after = at + strlen(quotes->close);
        if (after == text->end || is_one_of(*after, SEPARATORS)) {
            item->form = form;
            item->value = (struct substring){inside, at};
            text->start = after;
            return;
        }
    }
    item->form = BAD_QUOTES;
    item->value = *text;
    text->start = text->end;
}

static void take_value(struct substring *text, struct item *item)
{
    *text = skip(*text, BLANKS);
    if (opening_quote(*text)) {
        take_quoted(text, item, QUOTED_VALUE);
        return;
    }
    struct substring line = take_until_comma(*text);
    item->form = PLAIN_VALUE;
    item->value = item->option && item->option->kind == LOG ? log_value_in(line) : value_in(line);
    text->start = item->value.end;
}

bool take_item(struct substring *text, struct item *item)
{
    *text = skip(*text, SEPARATORS);
    if (text->start == text->end)
        return false;
    *item = (struct item){.form = NAME_ALONE, .name = take_until(*text, SEPARATORS "=:")};
    if (opening_quote(*text)) {
        take_quoted(text, item, QUOTED_ITEMS);
        return true;
    }
    item->option = find_option(item->name);
    *text = skip((struct substring){item->name.end, text->end}, BLANKS);
    if (starts_with(*text, "=")) {
        text->start++;
        take_value(text, item);
    } else if (text->start < text->end && !is_one_of(*text->start, SEPARATORS) &&
               (*text->start == ':' || !starts_item(*text))) {
        *text = skip(*text, ":");
        take_value(text, item);
        item->form = LACKS_EQUALS;
    }
    return true;
}
