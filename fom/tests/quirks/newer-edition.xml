<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025">
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Boat</name>
        <objectClass>
          <name>Ferry</name>
          <attribute><name>Cars</name><dataType>HLAinteger16BE</dataType></attribute>
        </objectClass>
      </objectClass>
    </objectClass>
  </objects>
</objectModel>
