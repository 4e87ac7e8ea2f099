<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <modelIdentification><name>Hafen für Fähren</name><type>FOM</type></modelIdentification>
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Fähre</name>
        <attribute><name>Länge</name><dataType>Meter</dataType></attribute>
      </objectClass>
    </objectClass>
  </objects>
</objectModel>
